import addopt

graph = addopt.graphs.stand_in("fig1")
problem = addopt.datasets.paper().problem(graph)
constants = addopt.theory.constants(graph, problem)
print(constants.step_bound(), constants.rho(0.3), addopt.theory.exact_rate(graph, problem, 0.3))
