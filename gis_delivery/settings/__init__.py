"""Settings: frozen, validated objects, one module for each table of the settings file."""
