"""`python -m tnc_pyomo` is the command `tnc-pyomo`."""

from tnc_pyomo.cli.app import main

if __name__ == "__main__":
    main()
