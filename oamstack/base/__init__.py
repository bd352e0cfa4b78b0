"""What every layer shares: errors, the spelling of values, interfaces and settings."""
