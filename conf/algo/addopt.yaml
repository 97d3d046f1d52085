name: addopt
