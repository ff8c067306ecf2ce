"""The measurements behind the manual. Each module's ``run()`` returns Markdown."""
