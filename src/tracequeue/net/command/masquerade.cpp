#include <netinet/in.h>

// The kernel's headers leave out what the C library's have defined, but not the other way round.
#include <linux/netfilter.h>
#include <linux/netfilter/nf_tables.h>
#include <linux/netfilter/nfnetlink.h>

#include "tracequeue/net/command/links.hpp"

namespace tracequeue {
namespace {

constexpr std::string_view chain_name = "postrouting";
constexpr std::uint32_t source_nat_priority = 100;
constexpr std::uint32_t source_address_offset = 12;

NetlinkRequest new_object(int type) {
    return {NFNL_SUBSYS_NFTABLES << 8 | type, NLM_F_CREATE, nfgenmsg{NFPROTO_IPV4, NFNETLINK_V0, 0}};
}

NetlinkRequest batch_mark(int type) {
    return {type, 0, nfgenmsg{AF_UNSPEC, NFNETLINK_V0, htons(NFNL_SUBSYS_NFTABLES)}};
}

/// The caller adds its attributes, and ends it twice.
NetlinkRequest& begin_expression(NetlinkRequest& rule, std::string_view name) {
    return rule.begin(NLA_F_NESTED | NFTA_LIST_ELEM)
        .put_text(NFTA_EXPR_NAME, name)
        .begin(NLA_F_NESTED | NFTA_EXPR_DATA);
}

}  // namespace

Netlink masquerade(const std::string& table, std::uint32_t source) {
    NetlinkRequest new_table = new_object(NFT_MSG_NEWTABLE);
    new_table.put_text(NFTA_TABLE_NAME, table).put(NFTA_TABLE_FLAGS, htonl(NFT_TABLE_F_OWNER));

    NetlinkRequest chain = new_object(NFT_MSG_NEWCHAIN);
    chain.put_text(NFTA_CHAIN_TABLE, table)
        .put_text(NFTA_CHAIN_NAME, chain_name)
        .put_text(NFTA_CHAIN_TYPE, "nat");
    chain.begin(NLA_F_NESTED | NFTA_CHAIN_HOOK)
        .put(NFTA_HOOK_HOOKNUM, htonl(NF_INET_POST_ROUTING))
        .put(NFTA_HOOK_PRIORITY, htonl(source_nat_priority))
        .end();

    // In nft's words: ip saddr SOURCE masquerade.
    NetlinkRequest rule = new_object(NFT_MSG_NEWRULE);
    rule.put_text(NFTA_RULE_TABLE, table).put_text(NFTA_RULE_CHAIN, chain_name);
    rule.begin(NLA_F_NESTED | NFTA_RULE_EXPRESSIONS);
    begin_expression(rule, "payload")
        .put(NFTA_PAYLOAD_DREG, htonl(NFT_REG_1))
        .put(NFTA_PAYLOAD_BASE, htonl(NFT_PAYLOAD_NETWORK_HEADER))
        .put(NFTA_PAYLOAD_OFFSET, htonl(source_address_offset))
        .put(NFTA_PAYLOAD_LEN, htonl(sizeof source))
        .end()
        .end();
    begin_expression(rule, "cmp").put(NFTA_CMP_SREG, htonl(NFT_REG_1)).put(NFTA_CMP_OP, htonl(NFT_CMP_EQ));
    rule.begin(NLA_F_NESTED | NFTA_CMP_DATA).put(NFTA_DATA_VALUE, htonl(source)).end().end().end();
    begin_expression(rule, "masq").end().end();
    rule.end();

    Netlink owner(NETLINK_NETFILTER);
    owner.exchange({batch_mark(NFNL_MSG_BATCH_BEGIN), new_table, chain, rule, batch_mark(NFNL_MSG_BATCH_END)},
                   "cannot set up address translation with nftables");
    return owner;
}

}  // namespace tracequeue
