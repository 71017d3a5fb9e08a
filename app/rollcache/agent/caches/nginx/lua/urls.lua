-- Where a Location, or another reference in an answer, leads.
local ids, origins = require("rc_ids"), require("rc_origins")

local M = {}

local function escaped(byte)
    return ("%%%02X"):format(byte:byte())
end

-- A reference's scheme, authority and target, where it stands in the answer for `base`.
function M.resolve(reference, scheme, authority, base)
    reference = reference:match("^[^#]*"):gsub("[%c ]", escaped)
    local own_scheme, rest = reference:match("^(%a[%w+.-]*):(.*)")
    local own_authority, target = (rest or reference):match("^//([^/?]*)/?(.*)")
    local path = base:match("^[^?]*")
    if own_scheme or own_authority then
        return (own_scheme or scheme):lower(), own_authority or "", "/" .. (target or "")
    elseif reference:find("^/") then
        return scheme, authority, reference
    elseif reference:find("^%?") then
        return scheme, authority, path .. reference
    end
    return scheme, authority, ids.without_detours(path:match("^.*/") .. reference)
end

function M.is_origin(origin, scheme, authority)
    return scheme == origin.scheme and origin.authorities[authority:lower()]
end

-- The station's own target for a URL of the origin's, or nil for any other reference.
function M.at_station(origin, reference)
    local scheme, authority, target = M.resolve(reference, "", "", "/")
    local within = target:sub(1, #origin.prefix + 1) == origin.prefix .. "/"
    return within and M.is_origin(origin, scheme, authority) and target:sub(#origin.prefix + 1)
        or nil
end

local function without_default(authority)
    return (authority:lower():gsub(":80$", ""):gsub(":443$", ""))
end

-- The target that a reference names at this station, or nil if it leads to another origin.
function M.local_target(origin, reference, host, base)
    local scheme, authority, target = M.resolve(reference, "", "", base)
    local is_own = scheme .. authority == "" or without_default(authority) == without_default(host)
        or authority ~= "" and origins.named(without_default(authority)) == origin
    return M.at_station(origin, reference) or is_own and target or nil
end

-- An authority's host and port, or nil if the station cannot ask there.
function M.address(scheme, authority)
    local host, port = authority:match("^(.*):(%d+)$")
    host, port = host or authority, port or ({http = 80, https = 443})[scheme]
    if scheme:find("^https?$") and (host:find("^[%w._-]+$") or host:find("^%[[%x:.]+%]$")) then
        return host, port
    end
end

return M
