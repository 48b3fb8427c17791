from forepeak.core.battery.charge_reports import ChargeReports


def test_a_charge_that_is_reported_seldom_is_stale_only_once_its_report_is_overdue():
    reports = ChargeReports()
    for number in range(3):
        reports.take(1800 * number, 20 + 10 * number, 10 * number)
    assert reports.problem(3600 + 1790, 30) is None
    assert "stopped being reported" in reports.problem(3600 + 3000, 36)
