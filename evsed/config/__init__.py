"""The UCI reader, and the typed schema that every section is checked against."""
