from tests.servers import mailbox, prefect, webhook  # noqa: F401
