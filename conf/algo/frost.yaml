name: frost
