"""Where observations come from: one module for each kind of file or device."""
