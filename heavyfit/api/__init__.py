"""The public functions: each checks its arguments and then calls the layers below."""
