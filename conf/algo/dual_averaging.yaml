name: dual_averaging
