from addopt.methods import AB


class Tracking(AB):
    def step(self, state, a, network, gradient):
        return super().step(state, a, network, gradient)
