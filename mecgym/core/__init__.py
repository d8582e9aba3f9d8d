"""What the five problems share: records, files, the judge's report, scenarios and the batch loop."""
