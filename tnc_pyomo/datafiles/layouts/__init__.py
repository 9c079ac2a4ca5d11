"""The ways in which a meter file states its times. Each module recognises one."""
