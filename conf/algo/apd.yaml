name: apd
tau: 0.1  # smaller accelerates more; auto tunes it
