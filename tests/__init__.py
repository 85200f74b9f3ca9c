"""A real package, so that it wins over the `tests` that a dependency of Ryu installs."""
