name: push_diging
