import pickle

import pytest


@pytest.mark.parametrize("protocol", [4, 5])
def test_a_stock_is_still_read_only_on_a_worker(demo_stock, protocol):
    sent = pickle.loads(pickle.dumps(demo_stock, protocol))
    assert sent.fingerprint() == demo_stock.fingerprint()
    assert not any(each.flags.writeable for each in (sent.years, sent.catch, sent.surveys[0].index))
