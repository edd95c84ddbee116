function P = eld_repair(s, P)
%ELD_REPAIR Move each point to a feasible one near it.
%   P = eld_repair(s, P), where s = eld_case() and each row of P is a point, as for eld_cost.
%   The units take up the mismatch in a random order, so seed rand to repeat a run.

[~, violation] = eld_cost(s, P);
P = double(P);
if ~all(isfinite(P(:)))
    error('eld:finite', 'P must not hold NaN or Inf.');
end
bad = find(violation > 0);
periods = numel(s.demand);
for attempt = 1:30
    if isempty(bad)
        return
    end
    % A steep rise in demand needs the periods before it to prepare, so the sweeps go both ways.
    if mod(attempt, 2) == 1
        P(bad, :) = sweep(s, P(bad, :), 1:periods, s.ramp_up, s.ramp_down);
    else
        P(bad, :) = sweep(s, P(bad, :), periods:-1:1, s.ramp_down, s.ramp_up);
    end
    [~, violation] = eld_cost(s, P(bad, :));
    bad = bad(violation > 0);
    if attempt >= 6                      % The rest retreat toward a point that is feasible.
        P(bad, :) = 0.7 * P(bad, :) + 0.3 * s.feasible;
    end
end
P(bad, :) = repmat(s.feasible, numel(bad), 1);
end

function P = sweep(s, P, periods, rise, fall)
% Settle the periods in this order, each within the ramps from the one settled before it.
units = numel(s.names);
last = nan(size(P, 1), units);           % max and min pass over NaN
for t = periods
    columns = (t - 1) * units + (1:units);
    low = max(s.lower(columns), last - fall);
    high = min(s.upper(columns), last + rise);
    p = P(:, columns);
    for i = 1:units
        p(:, i) = allowed(s, i, p(:, i), low(:, i), high(:, i));
    end
    for i = [randperm(units), randperm(units)]
        short = s.demand(t) + sum((p * s.B) .* p, 2) + p * s.B0' + s.B00 - sum(p, 2);
        if all(abs(short) < s.tolerance / 10)
            break
        end
        % A step d delivers gain * d - B(i, i) * d^2, which should equal what is short.
        gain = 1 - 2 * p * s.B(:, i) - s.B0(i);
        step = 2 * short ./ (gain + sqrt(max(gain.^2 - 4 * s.B(i, i) * short, 0)));
        p(:, i) = allowed(s, i, p(:, i) + step, low(:, i), high(:, i));
    end
    P(:, columns) = p;
    last = p;
end
end

function x = allowed(s, i, x, low, high)
% The output nearest to x that unit i may give, from low to high and outside its zones.
x = min(max(x, low), high);
for k = find(s.zones(:, 1) == i)'
    below = s.zones(k, 2);
    above = s.zones(k, 3);
    inside = below < x & x < above;
    down = below >= low & (x - below <= above - x | above > high);
    x(inside & down) = below;
    x(inside & ~down) = above;
end
end
