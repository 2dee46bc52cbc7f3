"""A user's script against the released Python package. script.txt has what it printed."""
import crowdlab


def step(batch):
    push = -(batch.offsets / ((batch.offsets**2).sum(axis=2, keepdims=True) + 0.1) * batch.present[..., None]).sum(axis=1)
    return batch.preferred + batch.parameters["gain"] * push


@crowdlab.Forecaster
def stand(windows):
    return windows.observed[:, -1:].repeat(windows.predict, axis=1)


study = {"models": {"mine": {"parameters": {"gain": 0.05}}}, "metrics": {"displacement": {}, "forecast": {}}}
results = crowdlab.run(study, datasets={"d": crowdlab.read("a.csv", unit="m")}, models={"mine": step, "stand": stand}, cache="python-cache")
for row in results.metrics.query("quantity == 'ade'").itertuples():
    print(row.model, row.metric, round(row.value, 6))
print(results.to_pedpy().frame_rate, results.arrow("observed").num_rows)
