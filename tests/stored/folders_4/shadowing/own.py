def distance(z):
    return abs(z).max()
