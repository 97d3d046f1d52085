import addopt
from examples.my_loss import PseudoHuber
from examples.my_method import MultiMix

addopt.check_method(MultiMix(rounds=3))
addopt.check_loss(PseudoHuber(), labels=[0.5, -2.0, 3.0])

graph = addopt.graphs.random(20)
problem = addopt.datasets.bundled("diabetes").problem(graph, loss=PseudoHuber(50))
print(addopt.solve(graph, problem, MultiMix()).status)
