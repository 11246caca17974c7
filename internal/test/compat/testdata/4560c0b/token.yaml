token: example
