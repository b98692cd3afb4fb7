"""From a source's description and the settings to a frozen plan. Every error that can be known early is raised here."""
