"""What is known of the runs of earlier releases, once format_migrations.py has read their files."""
