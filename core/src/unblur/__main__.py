"""``python -m unblur``, for where the scripts folder is not on the path."""

from unblur._cli.main import main

if __name__ == "__main__":
    main()
