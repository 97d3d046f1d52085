name: gradient_push
