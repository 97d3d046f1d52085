name: weight_balancing
