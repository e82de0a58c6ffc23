"""What every floor stands on: files, tables, devices, limits and versions."""
