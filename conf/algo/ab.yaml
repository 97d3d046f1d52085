name: ab
