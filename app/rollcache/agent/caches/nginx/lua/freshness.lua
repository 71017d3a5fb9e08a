-- Whether a shared cache may store an answer, and for how long (RFC 9111 and RFC 9213).
-- caching.py has the same rules for the agent's own downloads.
local fields, set_of = require("rc_fields"), require("rc_headers").set_of

local M = {}

local HEURISTIC_SHARE = 0.1  -- of the time since the last change (RFC 9111, 4.2.2)
local MEDIA_SECONDS = 60  -- at least, as a new segment does not change again
local MEDIA = set_of("aac m4a m4s m4v mp4 ts webm")
local PLAYLISTS = set_of("f4m m3u m3u8 mpd")
local GUESSED_FOR = set_of("200 203 206")
-- These answer one request's conditions, or are for one client (RFC 6585).
local NEVER_STORED = set_of("304 412 416 428 429 431 511")
local UNDERSTOOD = set_of("200 203 204 206 300 301 302 303 307 308 404 405 410 414 501")
local LONGEST_VARY = 128  -- that nginx stores

-- The directives that bind this cache, and whether Expires counts beside them.
local function directives_of(headers)
    local targeted = fields.targeted(headers:get("cdn-cache-control"))
    return targeted or fields.directives(headers:get("cache-control")), not targeted
end

-- The lifetime that the answer states, or nil. A value that cannot be read counts as 0.
function M.stated_lifetime(headers, made)
    local directives, heeds_expires = directives_of(headers)
    local stated, expires = directives["s-maxage"] or directives["max-age"], headers:get("expires")
    if stated then
        return fields.seconds(stated) or 0
    elseif expires and heeds_expires then
        local sent = math.max(fields.time(headers:get("date")) or 0, made)
        return math.max((fields.time(expires) or 0) - sent, 0)
    end
end

local function guessed_lifetime(headers, path, made, most)
    local kind, extension = (headers:get("content-type") or ""):lower(), path:match("%.(%w+)$")
    extension = (extension or ""):lower()
    if fields.directives(headers:get("pragma"))["no-cache"] then
        return 0
    elseif PLAYLISTS[extension] or path:lower():find("/manifest$") or kind:find("mpegurl")
        or kind:find("dash%+xml") or kind:find("sstr%+xml") then
        return 1  -- it may be live
    end
    local media = MEDIA[extension] or kind:find("^video/") or kind:find("^audio/")
    local modified = fields.time(headers:get("last-modified"))
    local guess = modified and math.max(math.floor((made - modified) * HEURISTIC_SHARE), 1) or 0
    return math.min(math.max(guess, media and MEDIA_SECONDS or 0), most)
end

-- Whether the origin lets other clients have the answer at all.
function M.is_shared(headers)
    local directives = directives_of(headers)
    local surrogate = fields.directives(headers:get("surrogate-control"))
    return not (directives.private or directives["no-store"] or headers:get("set-cookie")
        or surrogate["no-store"] or surrogate["no-store-remote"] or surrogate.private
        or headers:get("x-accel-expires") == "0")
end

-- Whether the answer varies only by headers for whose name, in lower case, `allowed` is true.
function M.varies_by(headers, allowed)
    local vary = headers:get("vary") or ""
    for name in pairs(set_of(vary)) do
        if name == "*" or not allowed(name) then
            return false
        end
    end
    return #vary <= LONGEST_VARY
end

-- The terms on which an answer that was `made` at that time may be stored, or nil if it may not.
-- A lifetime that the operator has `ruled` replaces a file's, and only shortens another answer's.
--   lifetime         seconds from `made`. With 0, each use needs a revalidation.
--   guessed          whether the origin stated none. No guess is above `longest_guess`.
--   may_be_stale     whether it may serve on while the origin cannot be reached
--   if_error         seconds past its lifetime in which it may hide an error of the origin's
--   while_renewing   the same while it is being revalidated
function M.terms(status, headers, path, made, longest_guess, ruled)
    local directives, code = directives_of(headers), tostring(status)
    local lifetime = M.stated_lifetime(headers, made)
    local guessed = not lifetime
    if not M.is_shared(headers) or NEVER_STORED[code] or guessed and not GUESSED_FOR[code]
        or directives["must-understand"] and not UNDERSTOOD[code] then
        return nil
    end
    lifetime = directives["no-cache"] and 0
        or lifetime or guessed_lifetime(headers, path, made, longest_guess)
    if ruled then
        lifetime, guessed = GUESSED_FOR[code] and ruled or math.min(lifetime, ruled), false
    end
    local strict = ruled == 0 or directives["no-cache"] or directives["must-revalidate"]
        or directives["proxy-revalidate"] or directives["s-maxage"]
    local function grace(name)
        return not strict and fields.seconds(directives[name]) or 0
    end
    local terms = {
        lifetime = lifetime,
        guessed = guessed,
        may_be_stale = not strict and lifetime > 0,
        if_error = grace("stale-if-error"),
        while_renewing = grace("stale-while-revalidate"),
    }
    local can_be_validated = fields.validators(headers) ~= "" and GUESSED_FOR[code]
    local is_of_use = can_be_validated or lifetime + terms.if_error + terms.while_renewing > 0
    return is_of_use and terms or nil
end

-- The seconds for which what a redirect leads to may be kept in its place, or nil for no limit.
-- Those to signed links forbid their own storing, and the operator wants the result kept anyway.
function M.of_redirect(headers, now, longest_guess)
    local age = fields.age(headers)
    local lifetime = M.stated_lifetime(headers, now - age)
    if M.is_shared(headers) and directives_of(headers)["no-cache"] then
        return 0
    end
    return lifetime and math.max(lifetime - age, 0)
        or not M.is_shared(headers) and longest_guess or nil
end

-- Shortens an answer's life to the seconds that a redirect to it has left, for clients too.
function M.cap(headers, seconds, now, guess)
    local age = fields.age(headers)
    local lifetime = M.stated_lifetime(headers, now - age) or guess or 0
    if lifetime - age <= seconds or not M.is_shared(headers) then
        return
    end
    local directives, kept = directives_of(headers), {("max-age=%d"):format(seconds)}
    for _, name in ipairs({"public", "no-cache", "must-revalidate", "no-transform"}) do
        kept[#kept + 1] = directives[name] and name or nil
    end
    for _, name in ipairs({"Age", "CDN-Cache-Control", "Expires"}) do
        headers:set(name, nil)
    end
    -- If only CDN-Cache-Control lets us keep it, clients are still told that they may not.
    local told = fields.directives(headers:get("cache-control"))
    local forbids = told.private or told["no-store"] or told["no-cache"]
    headers:set(forbids and "CDN-Cache-Control" or "Cache-Control", table.concat(kept, ", "))
end

return M
