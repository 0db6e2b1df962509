"""Tomorrow's order from a history of demand: the newsvendor, for cumulative reward."""

from seqdec.ordering._history import Sales
from seqdec.ordering._holdout import Holdout, Performance
from seqdec.ordering._orders import Orders, load_orders, order
from seqdec.ordering._series import SeriesOrders
from seqdec.ordering.reading import read_sales

__all__ = [
    "Holdout",
    "Orders",
    "Performance",
    "Sales",
    "SeriesOrders",
    "load_orders",
    "order",
    "read_sales",
]
