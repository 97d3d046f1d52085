name: dgd
