"""The work behind the tuning page: measuring records, and scoring them beside a live ward."""
