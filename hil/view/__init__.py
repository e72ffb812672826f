"""What people see: plots, the live page, the report and the terminal's text."""
