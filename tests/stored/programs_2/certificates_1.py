import addopt

proved = addopt.theory.certify(addopt.graphs.stand_in("fig1"), "addopt", s=0.1, l=1)
print(proved.certified_max, proved.witness_max, proved.certified_alpha, proved.certified_rate)
