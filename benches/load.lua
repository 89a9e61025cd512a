-- wrk's script. It cycles through the request heads in the file args[1], which a blank line separates.
-- If args[2] names a file, that is the body of each request. Then {n}, in head and body, becomes 24 new digits.

local heads, sent, body, stamp = {}, 0, nil, nil

local function read(path, size)
  local file = assert(io.open(path, "rb"))
  local text = file:read(size or "*a")
  file:close()
  return text
end

function init(args)
  for head in read(args[1]):gmatch("(.-\r\n\r\n)") do heads[#heads + 1] = head end
  if args[2] then
    body = read(args[2])
    stamp = read("/dev/urandom", 8):gsub(".", function(byte) return ("%02x"):format(byte:byte()) end)
  end
end

local function number(text, unique)
  local from, to = text:find("{n}", 1, true)
  return from and text:sub(1, from - 1) .. unique .. text:sub(to + 1) or text
end

function request()
  sent = sent + 1
  local head = heads[sent % #heads + 1]
  if not body then return head end
  local unique = ("%s%08x"):format(stamp, sent)
  return number(head, unique) .. number(body, unique)
end

function done(summary, latency)
  local errors = summary.errors
  local failed = errors.connect + errors.read + errors.write + errors.status + errors.timeout
  print(('{"requests": %d, "seconds": %f, "failed": %d, "p99_ms": %f}'):format(
    summary.requests, summary.duration / 1e6, failed, latency:percentile(99) / 1000))
end
