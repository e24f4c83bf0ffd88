import unblur.testing


def test_conforms():
    unblur.testing.check_method("my-method")
