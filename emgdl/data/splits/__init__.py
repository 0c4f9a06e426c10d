"""Which recordings each fold trains, validates, calibrates and is scored on."""
