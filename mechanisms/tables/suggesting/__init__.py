"""What a refusal advises: the `columns` that would mend it."""
