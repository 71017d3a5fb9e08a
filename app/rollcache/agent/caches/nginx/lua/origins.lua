-- Which origin a request is for, and the operator's rule for its path. See origins.py.
--
-- lua_code.py lists an origin's fields. Its `mark` stands before the path in a content's name.
local ids, settings = require("rc_ids"), require("rc_settings")

local files, by_host = settings.origins_files, {}
local listed = (loadfile(files[1]) or assert(loadfile(files[2])))()
for _, origin in ipairs(listed) do
    for _, host in ipairs(origin.hosts) do
        by_host[host] = origin
    end
    by_host[""] = origin.mark == "" and origin or by_host[""]
end

-- The gateway adds `headers`, which has the operator's for each origin by its name.
local M = {have_hosts = listed[1].name ~= ""}

-- The origin of a host in lower case, or nil. No host stands for the origin of `--origin`.
function M.named(host)
    return by_host[host or ""]
end

-- The first rule that matches the normalised path, or nil. With no `lifetime`, it forbids caching.
function M.rule_for(origin, target)
    local path = origin.rules[1] and target:match("^[^?]*"):gsub("%%3[fF]", "%%253F")
    local form = path and ids.without_detours((select(2, ids.normal(path)):gsub("/%.%.?$", "%0/")))
    for _, rule in ipairs(origin.rules) do
        if ngx.re.find(form, rule.pattern, "jo") then
            return rule
        end
    end
end

return M
