"""What every layer needs: ids, errors, exact JSON and database helpers."""
