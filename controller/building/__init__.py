"""The site, its calendars and tariffs, and the learned thermal model, turned into plans."""
