"""Where poses go: one module for each kind of file or receiver."""
