"""`python -m wdm_ryu_app` is `wdm-ryu`."""

from wdm_ryu_app.cli.main import main

if __name__ == "__main__":
    main()
