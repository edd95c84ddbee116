function [cost, violation] = eld_cost(s, P)
%ELD_COST The objective of each point, and by how much it breaks the constraints.
%   [cost, violation] = eld_cost(s, P), where s = eld_case(). Each row of P is a point: the MW of
%   every unit in period 1, then in period 2, and so on. The violation is 0 if it is feasible.
%   The objective is the fuel cost, unless the case gives emission a weight.

if size(P, 2) ~= numel(s.lower)
    error('eld:size', 'P must have a point of %d outputs in each row.', numel(s.lower));
end
P = double(P);
units = numel(s.names);
fuel = zeros(size(P, 1), 1);
[priced, emission, violation] = deal(fuel);
beyond = @(mw) sum(mw .* (mw > s.tolerance), 2);
before = s.p_prev;                       % NaN where the earlier output is not known

for t = 1:numel(s.demand)
    p = P(:, (t - 1) * units + (1:units));
    emitted = s.em_const + s.em_lin .* p + s.em_quad .* p.^2 ...
        + s.em_exp_amp .* exp(min(s.em_exp_rate .* p, 500));
    fuel = fuel + s.hours * sum(fuel_cost(s.curves, p), 2);
    emission = emission + s.hours * sum(emitted, 2);
    priced = priced + s.hours * emitted * s.emission_price';

    loss = sum((p * s.B) .* p, 2) + p * s.B0' + s.B00;
    z = p(:, s.zones(:, 1));
    violation = violation + beyond(abs(sum(p, 2) - s.demand(t) - loss)) ...
        + beyond(max(max(s.p_min - p, p - s.p_max), 0)) ...
        + beyond(max(max(p - before - s.ramp_up, before - p - s.ramp_down), 0)) ...
        + beyond(max(min(z - s.zones(:, 2)', s.zones(:, 3)' - z), 0));
    before = p;
end
cost = s.weight * fuel + (1 - s.weight) * priced;
violation = violation + beyond(max(emission - s.emission_cap, 0));
end

function cost = fuel_cost(curves, p)
% An output is priced on the nearest of its unit's curves. Where two meet, it is the cheaper.
cost = inf(size(p));
nearest = cost;
for k = 1:size(curves, 1)
    row = num2cell(curves(k, :));
    [i, from, to, const, lin, quad, cubic, amp, freq] = row{:};
    x = p(:, i);
    here = const + lin * x + quad * x.^2 + cubic * x.^3 + abs(amp * sin(freq * (from - x)));
    away = max(max(from - x, x - to), 0);
    take = away < nearest(:, i) | (away == nearest(:, i) & here < cost(:, i));
    cost(take, i) = here(take);
    nearest(take, i) = away(take);
end
end
