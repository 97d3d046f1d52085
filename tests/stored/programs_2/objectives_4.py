import addopt
from examples.quadratics import Quadratics

graph = addopt.graphs.random(10)
addopt.check_objective(Quadratics(), graph)
print(addopt.solve(graph, Quadratics(), "push_pull").status)
sparse = addopt.Problem.from_objective(Quadratics(), graph, l1=2)
print(addopt.solve(graph, sparse, "sonata").solution)
