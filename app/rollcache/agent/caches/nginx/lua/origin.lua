-- Chooses one of the origin's addresses, as the agent has last found them.
local balancer = require("ngx.balancer")

local turn = 0

return function()
    local addresses = {}
    for host, port in (ngx.shared.rc_places:get("origin") or ""):gmatch("(%S+):(%d+)") do
        addresses[#addresses + 1] = {host, tonumber(port)}
    end
    if #addresses == 0 then
        return  -- nginx takes those that it found itself
    end
    local state = ngx.ctx
    if balancer.get_last_failure() and state.rc_turn then
        state.rc_turn = state.rc_turn + 1
        turn = state.rc_turn  -- so the next request spares itself the one that failed
    else
        state.rc_turn = turn
        balancer.set_more_tries(#addresses - 1)
    end
    local chosen = addresses[state.rc_turn % #addresses + 1]
    balancer.set_current_peer(chosen[1], chosen[2])
end
