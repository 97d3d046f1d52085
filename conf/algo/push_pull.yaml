name: push_pull
