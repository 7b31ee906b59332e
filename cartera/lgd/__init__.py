"""Loss given default: as observed in workouts, and as a regression tree predicts it."""
