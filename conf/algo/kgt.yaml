name: kgt
local_steps: 4  # gradient steps per exchange
