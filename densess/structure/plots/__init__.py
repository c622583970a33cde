"""Pictures. They are drawn on Matplotlib figures of their own, without pyplot or a display."""
