"""Result files, terminal tables and plots."""
