"""From what a person wrote to a checked set-up."""
