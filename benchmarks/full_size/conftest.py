from tests.conftest import couples, mroz  # noqa: F401
