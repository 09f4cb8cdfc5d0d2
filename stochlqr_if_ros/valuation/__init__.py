"""What each trajectory does to the model: flags, quarantine, changes of plant and scores."""
