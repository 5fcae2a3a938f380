"""Taking cases through both engines in processes of their own, and saving what comes of it."""
