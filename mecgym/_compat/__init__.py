"""What only the promise of a stable interface keeps alive. Nothing else imports it."""
