"""The cold FET and the classic circuit: steps that also take the leads out for other flows."""
