"""Text that must stay text in every output."""

MARKUP = "<b>福田</b> `${1+1}` </script><!-- {{ 7*7 }} {% if %} {# $\\frac$ & ]]>"
FORMULA = '=HYPERLINK("x")'
ORDER_IDS = ["007", "<b>二号</b>", "`${1+1}`", "</script>", "=1+1"]
