name: d_ng
