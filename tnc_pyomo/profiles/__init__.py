"""What varies in time: numbers, formulas and tables; the calendar."""
