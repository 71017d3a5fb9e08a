-- TLS to an origin that has authorities of its own. nginx takes those from the location, and the
-- gateway's are for peers. So the gateway connects to a location that has the origin's.
local http = require("rc_http")

local M = {}

-- A content handler. It answers "open" or the cause of a failure, and then passes bytes both ways.
function M.serve()
    local seconds, host, port, name = ngx.var.http_x_rollcache_to:match("^(%d+) (%S+) (%d+) (%S+)$")
    local near, far = assert(ngx.req.socket(true)), ngx.socket.tcp()
    far:settimeout(seconds * 1000)
    local connected, failure = far:connect(host, port)
    if connected then
        connected, failure = http.start_tls(far, name)
    end
    if near:send((connected and "open" or failure) .. "\n") and connected then
        http.join(near, far)
    end
    return ngx.exit(ngx.OK)
end

return M
