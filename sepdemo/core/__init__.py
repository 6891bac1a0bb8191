"""What every other package needs: errors, progress, settings, instrument names, records, files and downloads."""
