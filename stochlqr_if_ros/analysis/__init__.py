"""From scores to advice: flags, quarantine, changes of plant, and reasons for distrust."""
