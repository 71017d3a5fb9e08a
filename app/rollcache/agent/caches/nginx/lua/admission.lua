-- Whether one of this station's caches may store an answer, by HTTP's rules and by its own.
local fields, freshness = require("rc_fields"), require("rc_freshness")
local Headers, ids = require("rc_headers"), require("rc_ids")
local notes, settings = require("rc_notes"), require("rc_settings")

local M = {}

local SHARED_VARY = Headers.set_of(settings.shared_vary)
-- The origin does not see these as the client sent them, or they tell one user from another.
local UNSHARED_VARY = Headers.set_of([[authorization cookie expect host if-match if-modified-since
    if-none-match if-range if-unmodified-since range x-forwarded-for]])

function M.terms(ask, status, headers, made)
    local path, ruled = ask.target:match("^[^?]*"), ask.place.lifetime
    return freshness.terms(status, headers, path, made, settings.period, ruled)
end

-- A balancer's cookie does not make a public answer one client's, if the station ignores it.
local function drop_ignored_cookies(origin, headers)
    if fields.directives(headers:get("cache-control")).public then
        headers:remove_if(function(name, value)
            return name == "set-cookie" and not ids.has_own_cookie(origin, value:match("^[^;]*"))
        end)
    end
end

-- Whether the cache that asks may store this answer. If so, it gets its `made` and `expires`.
function M.admit(ask, answer)
    local status, headers = answer.status, answer.headers:copy()
    local is_file = status == 200 or status == 206
    drop_ignored_cookies(ask.origin, headers)
    local function judge()
        local made = math.max(ngx.time() - math.floor(answer.took or 0) - fields.age(headers), 1)
        return made, M.terms(ask, status, headers, made)
    end
    local made, terms = judge()
    if terms and answer.cap then
        freshness.cap(headers, answer.cap, ngx.time(), terms.lifetime)
        made, terms = judge()
    end
    local is_shared = freshness.varies_by(headers, function(name)
        if ask.step ~= "copy" and ask.headers:get(name) == "" then
            return false  -- nginx would take it for the variant of those who send no such header
        end
        return SHARED_VARY[name] or ask.step ~= "copy" and not ask.origin.own_headers[name]
            and not (UNSHARED_VARY[name] or Headers.HOP_BY_HOP[name] or name:find("^x%-rollcache"))
    end)
    -- nginx stores neither of these, and may crash on a stored redirect.
    is_shared = is_shared
        and not (headers:get("x-accel-redirect") or headers:get("x-accel-buffering"))
    -- A refusal or a redirect may be due to a parameter that the key lacks, such as an old token.
    local keeps_any_status = not (ask.origin.ignored_query or ask.step == "copy")
    if terms and is_shared and (is_file or keeps_any_status) then
        headers:set("Age", nil)
        headers:set("Vary", headers:get("vary"))  -- nginx 1.22 reads only one such line
        answer.headers, answer.made, answer.expires = headers, made, made + terms.lifetime
        return true
    end
    return false
end

-- Whether the content has been asked for often enough for the reactive cache to store it.
function M.is_in_demand(ask)
    local needed = ask.is_fronted and settings.front or settings.min_uses
    return needed == 1 or ask.again ~= "" or notes.count_use(ask.key, needed)
end

return M
