"""The paper's figures and claims. `conf/` defines each figure; see `__main__` for the commands."""
