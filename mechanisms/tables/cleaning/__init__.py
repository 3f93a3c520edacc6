"""What people's sheets hold beside plain data: totals, formatted numbers, currencies and rows to leave out."""
