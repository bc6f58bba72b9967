function result = client(port)
% Measures a decay at the points that mexpo chooses. In Octave, first: pkg load instrument-control
%
%     mexpo serve decay.toml --port 5757 --out t1
%     >> result = client(5757)

link = tcpclient('127.0.0.1', port, 'Timeout', 600);
asked = request(link, '{"do": "ask"}');
while ~asked.done
    t = asked.points(:, 1);
    values = measure(t);
    request(link, ['{"do": "tell", "points": [' list('[%.17g]', t) '], "values": [' list('%.17g', values) ']}']);
    asked = request(link, '{"do": "ask"}');
end
result = request(link, '{"do": "result"}');
lifetime = result.parameters.lifetime;
fprintf('lifetime %g +- %g s, verified: %d\n', lifetime.value, lifetime.error, result.verified);
end

function values = measure(t)
% Put your instrument here. This one has a lifetime of 60 us, and some noise.
values = 0.05 + 0.8 * exp(-t / 60e-6) + 0.006 * randn(size(t));
end

function text = list(form, numbers)
% jsonencode would drop the brackets around a list of one.
text = sprintf([form ','], numbers);
text = text(1:end - 1);
end

function reply = request(link, line)
writeline(link, line);
text = '';
while isempty(text) || text(end) ~= newline  % Octave's readline waits for 100 bytes
    more = read(link, max(link.NumBytesAvailable, 1));
    assert(~isempty(more), 'the server does not answer');
    text = [text char(more)];
end
reply = jsondecode(text);
if isfield(reply, 'error')
    error('mexpo:serve', '%s', reply.error);
end
end
