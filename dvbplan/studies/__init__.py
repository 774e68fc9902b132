"""What-if questions: scenarios, outages, and the trade-off between ERP and coverage."""
